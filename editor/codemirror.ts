// CodeMirror tells its values apart by identity, so everything must share these two copies.
export * from "npm:@codemirror/state@6.7.6";
export * from "npm:@codemirror/view@6.44.3";
