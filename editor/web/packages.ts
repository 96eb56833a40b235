// The CodeMirror packages that only the page uses.
export { defaultKeymap } from "npm:@codemirror/commands@6.11.2";
export { searchKeymap } from "npm:@codemirror/search@6.7.3";
