import { runConformance } from 'datalake-connector/driver-testkit';
import { azureSubject } from '../support/conformance-subjects';

runConformance({ test, after: afterAll }, azureSubject);
