"""Instances and solutions as CSV files and workbooks."""
