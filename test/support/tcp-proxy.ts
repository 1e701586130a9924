export { startTcpProxy, type TcpProxy } from 'datalake-connector/driver-testkit';
