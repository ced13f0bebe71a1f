"""Read SEG-Y, Seismic Unix and ``.npy`` files, and write arrays back with the headers intact."""

from ._atomic import AtomicFile as AtomicFile, blamed_on as blamed_on, sync as sync
from ._calibration import Calibration as Calibration
from ._files import (
    format_of as format_of,
    make_writer as make_writer,
    read,
    scan,
    scan_gathers as scan_gathers,
    write,
)
from ._gathers import LEAST_TRACES as LEAST_TRACES
from ._geometry import Geometry
from ._halved import halved as halved
from ._output import Content as Content, CopiedOutput as CopiedOutput
from ._segy import SegySource as SegySource
from ._segy_writer import GridWriter as GridWriter
from ._source import (
    Source,
    Writer as Writer,
    chunks as chunks,
    prefixed as prefixed,
    varying as varying,
)

__all__ = ["Geometry", "Source", "read", "scan", "write"]
