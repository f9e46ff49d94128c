"""FRB 180417 and one fainter detection of it, as each program lists them."""

LISTS = {
    "fredda.cand": "# S/N, sampno, secs from file start, boxcar, idt, dm, beamno, mjd\n"
    "16.8 2096 2.6545 1 494 475.284 0 58682.62\n9.1 2099 2.6583 5 499 480.1 0 58682.62\n",
    "heimdall.cand": "16.8\t1602\t2.02888\t1\t127\t475.284\t22\t1601\t1604\n"
    "8.2\t1606\t2.0339\t3\t125\t465.0\t4\t1601\t1609\n",
    "presto.singlepulse": "# DM      Sigma      Time (s)     Sample    Downfact\n"
    " 475.284   16.80      2.028880       1602       2\n"
    " 470.00   9.80      2.031000       1604       4\n",
    "named.csv": "snr,time,dm,width,note\n16.8,2.029,475.284,2,bright\n7.5,2.032,470,4,wing\n",
}
