"""Store results in files, and present them as tables, exports, cube files and plots."""
