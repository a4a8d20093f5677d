"""The engine behind ask and tell. It touches no file, process or clock."""
