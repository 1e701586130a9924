import { runConformance } from 'datalake-connector/driver-testkit';
import { postgresSubject } from '../support/conformance-subjects';

runConformance({ test, after: afterAll }, postgresSubject);
