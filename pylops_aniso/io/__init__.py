"""Read SEG-Y, Seismic Unix and ``.npy`` files, and write arrays back with the headers intact."""

from ._files import read, scan, write
from ._geometry import Geometry
from ._source import Source

__all__ = ["Geometry", "Source", "read", "scan", "write"]
