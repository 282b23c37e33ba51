written: {}
