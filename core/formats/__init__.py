"""Numbers, tables and line files as users save them."""
