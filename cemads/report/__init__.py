"""What a person sees: progress, the summary, a run's status, the HTML report and the CSV table."""
