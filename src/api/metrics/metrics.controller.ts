import { Controller } from '@nestjs/common';
import { z } from 'datalake-connector/driver-sdk';
import { Metrics } from '../../core/metrics/metrics';
import { Input, type InputOf } from '../http/input';
import { defineRoute, Route } from '../http/route';

const getMetrics = defineRoute({
  operationId: 'getMetrics',
  method: 'GET',
  path: '/metrics',
  tag: 'Service',
  summary: "Give this process's metrics to Prometheus",
  scope: 'dlcon:metrics:read',
  answers: [{ status: 200, description: "In Prometheus's text format.", otherMedia: { 'text/plain': z.string() } }],
});

@Controller()
export class MetricsController {
  constructor(private readonly metrics: Metrics) {}

  @Route(getMetrics)
  async scrape(@Input() { exchange }: InputOf<typeof getMetrics>): Promise<string> {
    const text = await this.metrics.scrape();
    exchange.response.setHeader('Content-Type', 'text/plain; version=0.0.4; charset=utf-8');
    return text;
  }
}
