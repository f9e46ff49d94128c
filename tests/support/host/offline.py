"""Import this before rfpipe. It turns off every download, and restores what libraries dropped."""

import importlib.util

import astropy.units as u
import bokeh.plotting
import casadata
from astropy.coordinates import EarthLocation
from astropy.utils import data, iers

iers.conf.auto_download = False
data.conf.allow_internet = False
if importlib.util.find_spec("casaconfig"):  # the CASA of Python 3.6 has none, and downloads nothing
    from casaconfig import config

    config.measures_auto_update = False
    config.data_auto_update = False
    config.measurespath = casadata.datapath
    config.datapath = [casadata.datapath]
    config.logfile = "/dev/null"
if not hasattr(bokeh.plotting, "Figure"):
    bokeh.plotting.Figure = bokeh.plotting.figure  # bokeh 3 dropped the name
# astropy would download its list of sites.
_VLA = EarthLocation.from_geodetic(-107.618283 * u.deg, 34.078749 * u.deg, 2124 * u.m)
EarthLocation.of_site = classmethod(lambda *_, **__: _VLA)
