export { ConnectorModule, type ConnectorOptions } from './connector.module';
