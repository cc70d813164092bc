<?php

declare(strict_types=1);

namespace SimpleSAML\Module\urnresolver\Auth\Process;

use SimpleSAML\Auth\ProcessingFilter;
use SimpleSAML\Error\Exception;
use SimpleSAML\Logger;

/**
 * Has urn-resolver check a login's attributes. The log holds names and verdicts, never values.
 */
class Check extends ProcessingFilter
{
    private const DEFAULTS = [
        'url' => 'http://127.0.0.1:8080',
        'mode' => 'report',
        'when_down' => 'pass',
        'timeout' => 1.5,
    ];
    private const CHOICES = ['mode' => ['report', 'filter'], 'when_down' => ['pass', 'refuse']];
    /** Longer values, such as photographs, are not sent. */
    private const LONGEST = 8192;

    /** @var array */
    private $settings;

    public function __construct($config, $reserved)
    {
        parent::__construct($config, $reserved);
        $this->settings = $config + self::DEFAULTS;
        foreach ($this->settings as $key => $value) {
            if (!isset(self::DEFAULTS[$key])) {
                throw new Exception("urnresolver:Check: unknown key $key");
            }
            if (isset(self::CHOICES[$key]) && !in_array($value, self::CHOICES[$key], true)) {
                throw new Exception("urnresolver:Check: $key must be " . implode(' or ', self::CHOICES[$key]));
            }
        }
    }

    /** With no type on its parameter, this fits the parent's method in both 1.19 and 2. */
    public function process(&$state): void
    {
        $filtering = $this->settings['mode'] === 'filter';
        $sent = $unsent = [];
        foreach ($state['Attributes'] ?? [] as $name => $values) {
            foreach ((array) $values as $value) {
                if (is_string($value) && strlen($value) <= self::LONGEST) {
                    $sent[$name][] = $value;
                } else {
                    $unsent[$name][] = $value;
                }
            }
        }
        $body = (string) json_encode(['attributes' => (object) $sent], JSON_INVALID_UTF8_SUBSTITUTE);
        $reply = $this->post($body);
        if ($reply === null) {
            Logger::warning('urn-resolver gave no answer');
            if ($filtering && $this->settings['when_down'] === 'refuse') {
                throw new Exception('The attributes could not be checked.');
            }
            return;
        }
        $asSent = json_decode($body, true)['attributes'];
        foreach ($reply['results'] as $name => $records) {
            $kept = $reply['attributes'][$name];
            if ($kept === $asSent[$name]) {
                continue;
            }
            $verdicts = json_encode([$name => array_count_values(array_column($records, 'status'))]);
            Logger::warning('urn-resolver ' . ($filtering ? 'changed ' : 'would change ') . $verdicts);
            if ($filtering) {
                $state['Attributes'][$name] = array_merge($kept, $unsent[$name] ?? []);
            }
        }
    }

    private function post(string $body): ?array
    {
        $context = stream_context_create(['http' => [
            'method' => 'POST',
            'header' => "Content-Type: application/json\r\nConnection: close",
            'content' => $body,
            'timeout' => (float) $this->settings['timeout'],
            'follow_location' => 0,
        ]]);
        // PHP's warning would come with a backtrace, whose arguments are the user's attributes.
        set_error_handler(static fn (): bool => true);
        try {
            $text = file_get_contents(rtrim($this->settings['url'], '/') . '/check', false, $context);
        } finally {
            restore_error_handler();
        }
        $reply = json_decode((string) $text, true);
        return isset($reply['attributes'], $reply['results']) ? $reply : null;
    }
}
