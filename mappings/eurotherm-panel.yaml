# The simulated cryomagnet behind the panels Eurotherm2k and Eurotherm2k_more of the EPICS module "ip",
# opened with the macros P=BL1: and TC=1. See "A panel that you already have" in docs/screens.md.
nodes:
  cryomagnet:
    address: 127.0.0.1:10767
    prefix: 'BL1:CRYO:'
    views:
      # The panel has "C" and "C/m" as fixed labels, and the node works in kelvin.
      'BL1:ET1:RBV_pvTemp': { of: 'T:value', unit: degC, PREC: 2 }
      'BL1:ET1:Setpoint': { of: 'T:target', unit: degC, PREC: 2 }
      'BL1:ET1:RBV_spTemp': { of: 'T:target', unit: degC, PREC: 2, readOnly: true }
      'BL1:ET1:RampRate': { of: 'T:ramp', unit: degC/min }
      'BL1:ET1:RBV_RampRate': { of: 'T:ramp', unit: degC/min, readOnly: true }
      # The heater gives up to 80 W, and the panel shows per cent.
      'BL1:ET1:RBV_Output': { of: 'heater:value', scale: 1.25, EGU: '%', PREC: 1 }

      # These are the node's own gains. The panel's labels "bw" and "sec" do not apply to them.
      'BL1:ET1:P': { of: 'T:ctrlpars:p' }
      'BL1:ET1:I': { of: 'T:ctrlpars:i' }
      'BL1:ET1:D': { of: 'T:ctrlpars:d' }
      'BL1:ET1:RBV_P': { of: 'T:ctrlpars:p', readOnly: true }
      'BL1:ET1:RBV_I': { of: 'T:ctrlpars:i', readOnly: true }
      'BL1:ET1:RBV_D': { of: 'T:ctrlpars:d', readOnly: true }
      # The button writes to PROC, which reads the parameter from the node.
      'BL1:ET1:ReadPID': { of: 'T:ctrlpars:p', readOnly: true }

      # The node reports by itself, so this switch changes nothing.
      'BL1:ET1:scanCtl': { value: 'Rdbk ON', labels: ['Rdbk OFF', 'Rdbk ON'], readOnly: false }
