"""Free viewpoints from a few photos (Sawada, Takahashi and Fujimoto)."""
