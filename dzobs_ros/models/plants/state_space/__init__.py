"""The linear algebra of linear plants: their steps in time, and what their outputs reveal."""
