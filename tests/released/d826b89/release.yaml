input: {path: synthetic-calls.csv, options: {sep: ","}, where: "day >= ${day}"}
ledger: {url: "sqlite:///ledger.db", dataset: calls, epsilon: 10, delta: 1e-5}
output: {path: out, format: parquet}
fits:
  - {name: waits, column: wait_s, epsilon: 1, group_by: queue, keys: [sales, billing], rounded_to: 0.01}
  - {name: paper, column: wait_s, epsilon: 1, delta: 1e-6, method: quantile, alpha: 0.1, rate_bounds: [0.001, 1]}
  - {name: charges, family: pareto, column: charge, minimum: 5, epsilon: 0.5, confidence: 0.95, check_fit: false}
