"""What every layer shares: errors, array types, paths, threads and progress. No astronomy."""
