"""What a run stores and reads back: the journal, and the history, solution, stats and cache files."""
