# The simulated cryomagnet under the names that a site's panels already use.
nodes:
  cryomagnet:
    address: 127.0.0.1:10767
    prefix: 'BL1:CRYO:'
    naming:
      default: '{prefix}{MODULE}:{NAME}'
      value: '{prefix}{MODULE}_RBV'
      target: '{prefix}{MODULE}:SP'
    aliases:
      'BL1:Temp:SP': T:target
      'BL1:Temp': T:value
      'BL1:Field': mf:MOTOR
    exclude: [current, voltage]
    visibility: advanced
    overrides:
      'T:value': { DESC: Sample temperature, PREC: 2, HIGH: 300, HSV: MINOR, ADEL: 0.01 }
      'T:target': { DRVH: 310 }
      'mf:mode': { labels: { persistent: Persistent, driven: Driven } }
    modules:
      T: { completion: { settle: 1 } }
      mf: { completion: { finalizing: done } }
