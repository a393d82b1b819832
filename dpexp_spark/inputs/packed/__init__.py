"""Archives and workbooks, which Spark cannot open. They pass through the driver, within limits."""
