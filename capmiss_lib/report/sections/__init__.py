"""The content of each section, as blocks. These functions word an analysis, and decide nothing."""
