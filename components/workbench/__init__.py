"""Turns a page's declaration into controls, results, dialogs, downloads and a report."""
