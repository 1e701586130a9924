export * from './open-source';
