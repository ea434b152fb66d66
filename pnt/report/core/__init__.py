"""A `Page` goes in, and HTML and images come out. Read `page`, `style`, `drawing`, `layout`."""
