// Loading this library takes a fifth of a second, so it is only ever imported on need.
import "npm:reflect-metadata@0.2.2";
export * from "npm:@peculiar/x509@3.1.0";
