def style_bands(layer, cells):
    pass


def style_contours(layer):
    pass
