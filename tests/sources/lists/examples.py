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
    "fredda_latency.cand": "16.8 2096 2.6545 1 494 475.284 0 58682.6203474 608.67\n"
    "9.1 2099 2.6583 5 499 480.1 0 58682.6203475 611.2\n",
    "fredda.cand.fof": "16.8 2096 2.6545 1 494 475.284 0 58682.6203474 2090 2099 480 499 12\n"
    "9.1 2099 2.6583 5 499 480.1 0 58682.6203475 2097 2101 499 510 3\n",
    "coincidencer.cand": "16.8 1602 2.02888 1 127 475.284 22 1601 1604 1 1 1 16.8 1\n"
    "8.2 1606 2.0339 3 125 465.0 4 1601 1609 1 1 1 8.2 1\n",
    "your.csv": "file,snr,stime,width,dm,label,chan_mask_path,num_files\n"
    "frb180417.fil,16.8,2.029,1,475.284,1,,1\nfrb180417.fil,7.5,2.032,3,470,0,,1\n",
    "fetch.csv": "frb180417.fil,16.8,2.029,475.284,1,1\nfrb180417.fil,7.5,2.032,470,3,0,mask.txt\n",
    "transientx.cands": "cfbf00000\t1\t58682.620340194\t475.284\t2.53\t16.8\t1130\t1465\ta.png\t1"
    "\t/gone/frb180417.fil\ncfbf00000\t2\t58682.620340229\t470.00\t5.07\t7.5\t1130\t1465\tb.png\t1"
    "\t/gone/frb180417.fil\n",
    "amber.trigger": "# beam_id batch_id sample_id integration_step compacted_integration_steps "
    "time DM_id DM compacted_DMs SNR\n0 1 301 2 3 2.02888 283 475.284 10 16.8\n"
    "0 1 120 5 1 2.0339 280 465 2 8.2\n",
    "amber_bare.trigger": "0 1 301 2 2.02888 283 475.284 16.8\n0 1 120 5 2.0339 280 465 8.2\n",
    "craco.txt": "# snr\tlpix\tmpix\tboxc_width\ttime\tdm\tiblk\trawsn\ttotal_sample\tobstime_sec"
    "\tmjd\tdm_pccm3\tra_deg\tdec_deg\n"
    "16.8\t12\t40\t1\t48\t494\t8\t1075\t2096\t2.6545\t58682.620347434\t475.284\t189.2\t+14.2\n"
    "9.1\t12\t41\t5\t51\t499\t8\t582\t2099\t2.6583\t58682.620347478\t480.1\t189.2\t+14.2\n",
    "t2.cand": "16.8 400 1602 58682.620340194 2 123 475.284 19 0 2 1\n"
    "7.5 401 1605 58682.620340229 4 120 470.0 19 0 2 1\n",
    "t2.csv": "snr,if,specnum,mjds,ibox,idm,dm,ibeam,cl,cntc,cntb,trigger\n"
    "16.8,400,1602,58682.620340194,2,123,475.284,19,0,2,1,180417aaaa\n"
    "7.5,401,1605,58682.620340229,4,120,470.0,19,0,2,1,0\n",
    "meertrap.spccl.log": "0\t58682.620340194\t475.284\t2.53\t16.8\t3\tC\t12:24:56.0\t+14:13:00.0"
    "\tfrb180417.fil\ta.jpg\n0\t58682.620340229\t470.0\t5.07\t7.5\t3\tC\t12:24:56.0\t+14:13:00.0"
    "\tfrb180417.fil\tb.jpg\n",
    "cheetah.spccl": "MJD(decimal days)   dm(dimensionless)   width(ms)   sigma\n"
    "58682.620340194 MJD   475.284   2.53   16.8\n58682.620340229 MJD   470   5.07   7.5\n",
    "units.csv": "Arrival time [ms],DM (pc cm⁻³),Width (µs),S/N\n"
    "2029,475.284,2533,16.8\n2032,470,5066,7.5\n",
    "toa.csv": "toa,dm,snr\n58682.620340194,475.284,16.8\n58682.620340229,470,7.5\n",
}

DIALECTS = {
    "fredda": "fredda.cand fredda_latency.cand fredda.cand.fof",
    "heimdall": "heimdall.cand coincidencer.cand",
    "presto": "presto.singlepulse",
    "your": "your.csv",
    "fetch": "fetch.csv",
    "transientx": "transientx.cands",
    "amber": "amber.trigger amber_bare.trigger",
    "craco": "craco.txt",
    "t2": "t2.cand t2.csv",
    "meertrap": "meertrap.spccl.log",
    "named": "named.csv cheetah.spccl units.csv toa.csv",
}
