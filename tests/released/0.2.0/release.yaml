input: {path: synthetic-calls.csv, days: {column: day, first: "${day}"}}
ledger: {url: "sqlite:///ledger.db", dataset: calls, epsilon: 2, per: day}
output: {path: out, format: parquet}
fits:
  - {name: waits, column: wait_s, epsilon: 1, rounded_to: 0.01, rounding: up}
