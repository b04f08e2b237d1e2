# Serves everything that the node describes. Try it against "secop-bridge sim".
nodes:
  cryomagnet:
    address: 127.0.0.1:10767
    prefix: 'SE:'
