"""Runs the SQL and the fits of a Mayfly job in Spark. It must stay valid on EMR's Python 3.9."""
