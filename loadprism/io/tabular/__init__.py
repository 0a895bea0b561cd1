"""Parsing tables of readings, whatever their layout.

`table_file` opens a file, with the help of `dialect`, `header_row`, `preamble` and `presets`.
`layout` gives each column a role, through `time_columns` and `value_columns`, and `conventions`
detects the decimal mark, time zone and date order. `series_table` then parses each batch of rows
with `row_times`, `row_filter` and `measures`, and collects the rejections in `bad_rows`.
"""
