"""Settings, operators and panels: one package per tool."""
