"""Import this before rfpipe: it turns off every download and bridges what newer libraries dropped."""

import astropy.units as u
import bokeh.plotting
import casadata
from astropy.coordinates import EarthLocation
from astropy.utils import data, iers
from casaconfig import config

iers.conf.auto_download = data.conf.allow_internet = False
config.measures_auto_update = config.data_auto_update = False
config.measurespath, config.datapath = casadata.datapath, [casadata.datapath]
config.logfile = "/dev/null"
bokeh.plotting.Figure = bokeh.plotting.figure
_VLA = EarthLocation.from_geodetic(-107.618283 * u.deg, 34.078749 * u.deg, 2124 * u.m)
EarthLocation.of_site = classmethod(lambda *_, **__: _VLA)
