import { runConformance } from 'datalake-connector/driver-testkit';
import { ENGINES, standInSubject } from '../support/warehouses/engines';

runConformance({ test, after: afterAll }, standInSubject(ENGINES.databricks));
