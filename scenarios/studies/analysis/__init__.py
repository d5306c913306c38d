"""What a study's rows show: means and intervals, the verdict, and the report."""
