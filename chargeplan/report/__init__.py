"""Maps, charts, the HTML pages and GIS exports."""
