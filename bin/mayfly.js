#!/usr/bin/env node
import '../dist/bundles/main.js';
