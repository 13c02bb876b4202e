"""The command line, the desk page, importers, reports and generated days.

Private: marginwatch offers commands, topics and routes, and no Python API.
"""
