"""Self-contained HTML pages of findings, tables and zoomable charts."""

from dzobs_ros.pages.blocks import Chart, Series, Table
from dzobs_ros.pages.render import render_page

__all__ = ["Chart", "Series", "Table", "render_page"]
