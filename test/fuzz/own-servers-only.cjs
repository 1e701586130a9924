// Preloaded into the fuzzed service, behind its own egress rules: it looks up no name and dials no port but those of
// the test's servers. The test fails if either is ever tried.
const dns = require('node:dns');
const net = require('node:net');

const ownPorts = process.env.FUZZ_OWN_PORTS.split(',');

function stray(target) {
  console.error(`STRAY ${JSON.stringify(target)}`);
  throw new Error('Not a server of this test.');
}

for (const resolver of [dns, dns.promises]) {
  const { lookup } = resolver;
  resolver.lookup = (host, ...rest) => (host === '127.0.0.1' ? lookup(host, ...rest) : stray(host));
}

const { connect } = net.Socket.prototype;
net.Socket.prototype.connect = function (...given) {
  const { host, port } = given.flat()[0];
  if (host !== '127.0.0.1' || !ownPorts.includes(String(port))) stray({ host, port });
  return connect.apply(this, given);
};
