"""Result files, tables, exports, cube files and plots."""
