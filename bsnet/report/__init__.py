"""What people read: terminal output, plots and HTML pages."""
