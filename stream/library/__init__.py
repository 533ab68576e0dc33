"""The Python library: DataFrames in, tables and plots out. `top/` holds the `jumpwatch` module itself."""
