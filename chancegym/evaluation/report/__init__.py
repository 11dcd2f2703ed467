"""Results for a reader: text, tables, plots and the HTML report."""
