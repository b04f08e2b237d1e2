# The simulated cryomagnet with access rules, a status page, polling and a free-standing busy record.
nodes:
  cryomagnet:
    address: 127.0.0.1:10767
    prefix: 'SE:'
    replyTimeout: 5
    completion: { timeout: 7200 }
    overrides:
      'helium:value': { poll: 10, LOW: 20, LSV: MINOR }
busyRecords:
  'SE:Hold': { DESC: Held while the sample is changed, VAL: 0, HIGH: 600, OSV: MINOR }
access:
  file: facility.acf
  groups:
    'SE:mf:stop': DEFAULT
    'SE:mf:*': MAGNET
http: { port: 8064 }
