"""A scenario goes in; the true orbits, the published ones and who is heard when come out.

Read in this order: `constellation`, `geometry`, `schedule`, `published`.
"""
