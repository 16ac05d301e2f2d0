'use strict';

// rust-analyzer takes one executable for its macro server, and no arguments of the user's.
process.argv.splice(2, 0, 'proc-macro-server', '--');
module.require('./cargo-sandbox');
