from .geo_network import GeoNetwork as GeoNetwork
