"""Energy compaction: what a transform is worth without encoding, and the search for Γ."""
