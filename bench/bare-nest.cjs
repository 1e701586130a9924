// The baseline: a Nest app with one route and nothing else. Plain JavaScript, so that it starts without a compiler.
const { Controller, Get, Module } = require('@nestjs/common');
const { NestFactory } = require('@nestjs/core');

class Probe {
  ready() {
    return { status: 'ok' };
  }
}
Get('readyz')(Probe.prototype, 'ready', Object.getOwnPropertyDescriptor(Probe.prototype, 'ready'));
Controller()(Probe);

class Bare {}
Module({ controllers: [Probe] })(Bare);

NestFactory.create(Bare, { logger: false }).then((app) => app.listen(process.env.CONNECTOR_PORT, '127.0.0.1'));
