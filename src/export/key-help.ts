// What an editor says of each key of the mapping, by the heading that the key stands under.

type Help = Readonly<Record<string, string>>;

const DESC = 'The description that panels show.';

const top: Help = {
  $schema: 'Where an editor finds this schema. The bridge ignores it.',
  nodes: 'The SEC nodes, each under a name of your choice.',
  busyRecords: 'Free-standing busy records, each under its PV name.',
  aliases: 'More names for any PV, as "NEW:NAME": "FULL:PV:NAME".',
  readOnly: 'Nothing can be written.',
  access: 'An EPICS access security file, and which PVs are in which of its groups.',
  state: "A file that keeps descriptions, operators' fields and running moves across a restart.",
  redis: 'Failover between bridges that share this Redis. It keeps the state, in place of "state".',
  instance: "This bridge's name in NODE:SERVER. Without it, the host and Channel Access port.",
  floatingAddress: 'The IPv4 address that moves to whichever bridge of a pair serves.',
  pva: 'Serve PV Access as well as Channel Access.',
  plainPutWait:
    "The most seconds that a plain PV Access put waits for the node's reply. Without it, no limit.",
  drain: 'Seconds that SIGTERM waits for held callbacks.',
  http: 'The status page, health checks and metrics.',
  stats: 'The prefix of PVs about this process, named as in iocStats.',
  recsync: 'Announce the records to ChannelFinder.',
  putLog: 'The log server that gets each put, as HOST:PORT.',
  limits: 'Bounds on what nodes and clients may send.',
};

const nodes: Help = {
  address: 'tcp://HOST:PORT, HOST:PORT, ws://HOST:PORT or serial:///dev/ttyUSB0?baud=9600.',
  prefix: 'The start of its PV names, such as "SE:CRYO:", in quotes.',
  readOnly: 'Nothing of this node can be written.',
  completion: 'When put callbacks end, for all its modules.',
  modules: "Settings for single modules, by the module's name.",
  naming: 'Templates for PV names, in quotes, from {prefix}, {module}, {name}, {MODULE} and {NAME}.',
  aliases: 'More names, as "BL1:Temp": "T:value", or by meaning, as "BL1:Temp": "@temperature:value".',
  views: 'Records that show a PV as a panel expects it, as "BL1:RBV": { of: "T:value", unit: degC }.',
  include: 'Patterns of what to serve, such as T or "*:value". Without it, everything.',
  exclude: 'Patterns of what not to serve, such as "*:pollinterval".',
  visibility: 'Leaves out what the node marks for a higher role.',
  overrides: 'Record fields, under a key such as "T:value" or a pattern.',
  ascii: 'Spell units and labels such as Ω in ASCII. Otherwise they stay UTF-8.',
  replyTimeout: "Seconds for each reply, or off. Without it, the node's own timeout property, or else 10.",
  reconnect: 'Make a lost link again. Otherwise it stays down until a reload.',
  pingInterval: 'Seconds of silence before the node is pinged.',
  serialize: 'Which requests may be at the node together. Only for a node that works on several at once.',
  read: 'Whether a get gives the last report, or reads from the node first.',
  stamps: "Whose clock stamps the values. Choose bridge if the node's clock is wrong.",
  staleFactor: 'For how many periods a polled value stays valid.',
  history: 'Reports kept for each parameter.',
  blackBox: "Clients' requests that are kept.",
  standby: 'A warm standby keeps a link of its own. Choose cold for a node that takes only one connection.',
};

const modules: Help = {
  completion: "When this module's put callbacks end. It wins over the node's.",
  readOnly: 'Nothing of this module can be written.',
};

const completion: Help = {
  startWindow:
    'Seconds of quiet before a move ends that is nearly there, or whose value cannot be compared with its target.',
  startLimit:
    'Seconds of quiet far from the target before a move ends as OffTarget. 0 lets the status alone decide.',
  tolerance: "How near counts as at the target, in the value's unit. It never ends a busy move.",
  relativeTolerance:
    'A tolerance as a share of the target, such as 0.01 or 1%. The larger of the two counts.',
  within: 'Done needs the value this near the target for the whole of "settle". 0 is none.',
  finalizing: 'Whether a move waits through FINALIZING, or is done there.',
  settle: 'Seconds that the module must stay at rest before a move is done.',
  timeout: 'Seconds after which a move ends as Timeout. 0 is none.',
  linkGrace: 'Seconds that a callback outlasts a lost link.',
  onError: 'Whether ERROR ends a move, or the callback is held through it.',
  failOn: 'The outcomes that fail a put callback. The sscan record hangs after a failure, so give [] for it.',
  autoGo: 'Send "go" after a target, if the module has that command.',
};

const naming: Help = {
  default: 'For all that no other template names. Without it, "{prefix}{module}:{name}".',
  readOnly: 'For read-only parameters but the value.',
  writable: 'For writable parameters but the target.',
  readback: 'A second name for each writable parameter, such as "{prefix}{module}:{name}_RBV".',
  value: "For each module's value.",
  target: "For each module's target.",
};

const overrides: Help = {
  DESC,
  EGU: 'The unit that panels show. It changes the text, not the number.',
  PREC: 'Digits after the decimal point.',
  HOPR: 'The top of the display range.',
  LOPR: 'The bottom of the display range.',
  DRVH: "The most that may be written. It can only narrow the node's limit.",
  DRVL: "The least that may be written. It can only narrow the node's limit.",
  HIHI: 'The upper alarm limit. It counts only with HHSV.',
  HIGH: 'The upper warning limit. It counts only with HSV.',
  LOW: 'The lower warning limit. It counts only with LSV.',
  LOLO: 'The lower alarm limit. It counts only with LLSV.',
  HHSV: 'The severity at HIHI.',
  HSV: 'The severity at HIGH.',
  LSV: 'The severity at LOW.',
  LLSV: 'The severity at LOLO.',
  HYST: 'How far the value must come back before a limit alarm ends.',
  MDEL: 'The deadband for monitors.',
  ADEL: 'The deadband for archivers.',
  MRES: 'The resolution that a MOTOR reports. NICOS takes it for its precision.',
  SCAN: 'How often the bridge reads it from the node.',
  readOnly: 'It cannot be written, by any name.',
  labels: 'The labels of an enum in their order, as "name: label" pairs or a list of names.',
  poll: 'Seconds between reads from the node.',
  history: 'Reports that are kept.',
  info: 'Info tags, as "name: text" pairs. With recsync, ChannelFinder gets them.',
};

const views: Help = {
  ...overrides,
  of: 'The PV that it shows: a key such as "T:value", or a meaning such as "@temperature:value".',
  unit: "The unit to convert to from the node's, such as degC, mK, gauss, Torr or K/min.",
  scale: 'It shows scale × value + offset.',
  offset: 'It shows scale × value + offset.',
  states:
    'An enum, as "label: value" or "label: [values]" pairs. A write sends the first value of its label.',
  text: 'Serve the number as text with PREC decimals, for a panel that expects a string.',
  wait: "With false, a put callback ends at the node's reply, and the move goes on.",
  value: 'A constant, in place of "of". In quotes it is text. With "readOnly: false" clients can set it.',
  readOnly: 'This name cannot be written. The PV behind it stays as it is.',
};

const busyRecords: Help = {
  DESC,
  VAL: 'The first value.',
  ZNAM: 'The label of 0.',
  ONAM: 'The label of 1.',
  HIGH: 'Seconds after which a 1 clears itself. 0 is never.',
  DTYP: 'Raw Soft Channel writes RVAL to OUT, in place of VAL.',
  MASK: 'RVAL for a 1.',
  OUT: 'A link that is written at each processing, such as "SE:T:stop PP".',
  DOL: 'A link that gives VAL, with OMSL closed_loop.',
  OMSL: 'With closed_loop, VAL is read from DOL at each processing.',
  FLNK: 'A PV that is processed after this one.',
  ZSV: 'The severity at 0.',
  OSV: 'The severity at 1.',
  COSV: 'The severity on a change.',
  UDFS: 'The severity while it has no value.',
  SIML: 'A link that gives SIMM.',
  SIMM: 'In simulation, SIOL is written in place of OUT.',
  SIOL: 'The link that is written in simulation.',
  SIMS: 'The severity in simulation.',
  IVOA: 'While INVALID: "Continue normally", "Don\'t drive outputs" or "Set output to IVOV".',
  IVOV: 'The value that IVOA may write.',
  SCAN: 'How often it is processed.',
  PINI: 'Define the value at the start. No link is followed.',
  SDIS: 'A link that disables the record while it reads DISV.',
  DISV: 'The value of SDIS that disables the record.',
  DISS: 'The severity while it is disabled.',
  ASG: 'Its group in the access security file.',
};

const redis: Help = {
  url: 'redis://HOST:PORT, or rediss:// for TLS.',
  sentinels: 'The Sentinels to ask for the master, in place of "url".',
  name: "The master's name at the Sentinels.",
  username: 'The Redis user.',
  password: 'Its password. Write "${NAME}" to take it from the environment.',
  sentinelPassword: "The Sentinels' password.",
  db: "The database's number.",
  tls: 'Files and name for TLS.',
  namespace: 'The start of every Redis key.',
  lease: "Seconds of the holder's silence before a standby takes over.",
  peerPort: 'The UDP port on which a holder answers its standbys. 0 lets the system choose.',
  peers: 'The hosts of the bridges, which then find each other on "peerPort" without Redis.',
  onRedisLoss: 'Whether a holder without Redis goes on serving, or stops when its lease ends.',
};

const limits: Help = {
  lineBytes: 'Bytes in one message from a node.',
  jsonDepth: "Levels of nesting in a node's JSON.",
  jsonValues: 'Values in one message from a node.',
  pvsPerNode: 'PVs of one node.',
  arrayElements: 'Elements of one PV.',
  queuedWrites: 'Writes that wait for one node.',
  queuedElements: 'Array elements and characters in those writes.',
  messageBytes: 'Bytes in one message to or from a client.',
  clients: 'Connected clients.',
  channelsPerClient: 'Channels of one client.',
  monitorsPerClient: 'Monitors of one client.',
  callbacksPerClient: 'Put callbacks of one client that have not ended.',
  heldGetsPerClient: 'Gets of one client that wait.',
};

export const KEY_HELP: Readonly<Record<string, Help>> = {
  '': top,
  nodes,
  modules,
  completion,
  naming,
  readback: {
    name: 'The template, such as "{prefix}{module}:{name}_RBV".',
    readOnly: 'The second name cannot be written.',
  },
  overrides,
  views,
  states: { label: 'What clients see, in at most 25 bytes.', values: 'The values that it stands for.' },
  labels: { name: "The member's name at the node.", label: 'What clients see, in at most 25 bytes.' },
  busyRecords,
  access: {
    file: 'The access security file. Its macros come from the environment.',
    groups:
      'Patterns of full PV names, each with its ASG. The first that matches decides; the rest are in DEFAULT.',
  },
  redis,
  sentinels: { host: "The Sentinel's host.", port: "The Sentinel's port." },
  tls: {
    ca: "A file with the authority's certificate.",
    cert: "A file with this bridge's certificate.",
    key: 'A file with its private key.',
    servername: "The name that the server's certificate must have.",
  },
  http: { port: 'The TCP port, such as 8064.', host: 'The address to listen on.' },
  putLog: { to: 'The log server, as HOST:PORT.', format: "caPutLog's lines of text, or its JSON." },
  limits,
};
