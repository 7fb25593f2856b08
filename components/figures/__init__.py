"""Figure builders: `kit` for all pages, then a module a page. They take results and compute nothing."""
