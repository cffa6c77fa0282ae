// SPDX-License-Identifier: GPL-2.0-only
/* The channel between the engine and the keeper. */
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "keeper/engine_client.h"
#include "support/unit.h"

/* Else a restart would pass for a crash. */
TEST(last_words_are_heard_from_an_end_that_left_a_message_unread)
{
	int ends[2], fds[MAX_PASSED_FDS];
	struct message message = { 0 };

	assert_int_equal(socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends), 0);
	assert_int_equal(channel_send(ends[0], MESSAGE_LEAVING, 0, NULL), 0);
	assert_int_equal(channel_send(ends[1], MESSAGE_PING, 0, NULL), 0);
	close(ends[0]);
	assert_true(channel_receive(ends[1], &message, fds));
	assert_int_equal(message.type, MESSAGE_LEAVING);
	assert_false(channel_receive(ends[1], &message, fds));
	close(ends[1]);
}

TEST(a_start_ends_an_engine_that_never_takes_its_config)
{
	struct engine_client client = { .config = CONFIG_SENT };
	int ends[2], status;

	assert_int_equal(socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends), 0);
	client.socket = ends[0];
	client.pid = fork();
	assert_true(client.pid >= 0);
	if (!client.pid)
		_exit((int)sleep(60));
	engine_await_config(&client, 1);
	assert_int_equal(client.ending, ENDING_CRASH);
	assert_int_equal(waitpid(client.pid, &status, 0), client.pid);
	assert_true(WIFSIGNALED(status));
	close(ends[0]);
	close(ends[1]);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(last_words_are_heard_from_an_end_that_left_a_message_unread),
		cmocka_unit_test(a_start_ends_an_engine_that_never_takes_its_config),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
