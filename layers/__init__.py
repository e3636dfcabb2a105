"""QGIS and GDAL at the edge: layers and files in; rasters, features and styles out."""
