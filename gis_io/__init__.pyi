from .examples import example as example
from .examples import paper_network as paper_network
from .geo_network import GeoNetwork as GeoNetwork
from .notices import InputWarning as InputWarning
from .storage.network_file import write_network as write_network
