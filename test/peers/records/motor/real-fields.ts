// The motor record's fields as Channel Access shows them, checked against
// motorRecord.dbd of epics-modules/motor.

export const NATIVE_TYPES = {
  FLOAT: `FRAC VERS`,
  DOUBLE: `ACCL ACCS ADEL ALST BACC BDST BVEL DCOF DHLM DIFF DLLM DLY DRBV DVAL ERES HIGH HIHI HLM HOPR
    HVEL ICOF JAR JVEL LDVL LLM LOLO LOPR LOW LRLV LVAL MDEL MLST MMAP MRES MSTA NMAP OFF PCOF
    RBV RDBD RHLM RLLM RLV RRES S SBAK SBAS SMAX SPDB TWV UREV VAL VBAS VELO VMAX`,
  SHORT: `ATHM CARD CDIR DMOV FOF HLS HOMF HOMR IGSET JOGF JOGR LLS LVIO MISS MOVN PP PREC RCNT RHLS
    RLLS RTRY SSET STOP SUSE SYNC TDIR TWF TWR VOF`,
  STRING: `DINP DOL EGU INIT OUT POST PREM RDBL RINP RLNK STOO`,
  LONG: `LRVL MIP NTMF RDIF REP RMP RRBV RVAL RVEL SREV`,
};

export const MENUS = {
  FOFF: ['Variable', 'Frozen'],
  DIR: ['Pos', 'Neg'],
  SET: ['Use', 'Set'],
  ACCU: ['Use ACCL', 'Use ACCS'],
  OMSL: ['supervisory', 'closed_loop'],
  'UEIP URIP': ['No', 'Yes'],
  'HHSV LLSV HSV LSV HLSV': ['NO_ALARM', 'MINOR', 'MAJOR', 'INVALID'],
  'SPMG LSPG': ['Stop', 'Pause', 'Move', 'Go'],
  CNEN: ['Disable', 'Enable'],
  'LOCK NTM': ['NO', 'YES'],
  STUP: ['OFF', 'ON', 'BUSY'],
  RMOD: ['Default', 'Arithmetic', 'Geometric', 'In-Position'],
  RSTM: ['Never', 'Always', 'NearZero', 'Conditional'],
};
