"""The table format: long tables in CSV files, worksheets or data frames."""
