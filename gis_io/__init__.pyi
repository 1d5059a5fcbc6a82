from .geo_network import GeoNetwork as GeoNetwork
from .notices import InputWarning as InputWarning
from .storage.network_file import write_network as write_network
