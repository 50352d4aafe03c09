"""Choosing rows by their time and by conditions, and leaving unread the files that hold none."""
