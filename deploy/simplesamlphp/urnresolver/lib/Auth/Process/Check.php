<?php

// SimpleSAMLphp 1 looks for the class here, and version 2 in src/.

require_once __DIR__ . '/../../../src/Auth/Process/Check.php';
