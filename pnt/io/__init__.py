"""Reading and writing our files; opening captures and catalogues; downloads."""
