"""Variogrid: gridding, kriging and variography around faults, for QGIS Processing."""


def classFactory(iface: object) -> object:
    from .provider.translation import install_translator

    install_translator()  # before the modules that declare settings
    from .provider.plugin import Plugin

    return Plugin(iface)
