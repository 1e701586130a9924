import { runConformance } from 'datalake-connector/driver-testkit';
import { gcsSubject } from '../support/conformance-subjects';

runConformance({ test, after: afterAll }, gcsSubject);
