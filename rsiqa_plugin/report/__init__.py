"""From an assessment to one self-contained HTML file."""
