#include "signals.hpp"

#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <charconv>
#include <csignal>
#include <cstdlib>
#include <mutex>
#include <string_view>
#include <thread>

#include "samplet/io/staged_file.hpp"

namespace samplet::app {
namespace {

std::atomic<bool> prints_messages{false};
std::atomic<bool> stopping{false};
std::atomic<int> decided_status{-1};
std::atomic<int> hydra_socket{-1};

std::string_view message_for(int signal) {
  if (signal == SIGINT) return "samplet: error: stopped by SIGINT\n";
  if (signal == SIGHUP) return "samplet: error: stopped by SIGHUP\n";
  if (signal == SIGXCPU) return "samplet: error: stopped by SIGXCPU, the limit on CPU time\n";
  return "samplet: error: stopped by SIGTERM\n";
}

void announce(int signal) {
  const std::string_view message = message_for(signal);
  [[maybe_unused]] const ssize_t written = write(STDERR_FILENO, message.data(), message.size());
}

/// Hydra, the launcher of MPICH, kills the other ranks without warning once one ends, and then
/// reports that kill as the job's status. Only an abort lets us choose the status. MPI_Abort is not
/// safe in a handler, so this sends its request by the PMI-1 protocol.
void abort_through_hydra(int signal) {
  // If rank 0 has the signal too, its abort comes before the others stop waiting.
  if (!prints_messages) poll(nullptr, 0, 2000);
  announce(signal);
  poll(nullptr, 0, 200);
  std::array<char, 24> request{"cmd=abort exitcode=000\n"};
  std::to_chars(&request[19], &request[22], 128 + signal);
  // Unlike write, send cannot harm a file that has taken the number of a closed socket.
  send(hydra_socket, request.data(), request.size() - 1, MSG_NOSIGNAL);
  poll(nullptr, 0, 2000);
}

void stop(int signal) {
  if (decided_status >= 0) _exit(decided_status);
  if (!abandon_staged_files(signal) || stopping.exchange(true)) return;
  if (hydra_socket >= 0) {
    abort_through_hydra(signal);
  } else if (prints_messages) {
    announce(signal);
  } else {
    // The launcher kills all ranks once one ends, so the others give rank 0 time to print.
    poll(nullptr, 0, 200);
  }
  _exit(128 + signal);
}

void handle(int signal, void (*handler)(int)) {
  struct sigaction action {};
  action.sa_handler = handler;
  action.sa_flags = SA_RESTART;
  sigfillset(&action.sa_mask);
  sigaction(signal, &action, nullptr);  // Fails only for a signal that does not exist.
}

/// METIS replaces the handler of SIGTERM with one that jumps out of whatever runs. So all threads
/// block that signal, and one waits for it. Threads that start later inherit the mask.
void wait_for_sigterm() {
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGTERM);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  try {
    std::thread([signals] {
      for (int signal = 0; sigwait(&signals, &signal) == 0;) stop(signal);
    }).detach();
  } catch (const std::system_error&) {  // The handler then has to do.
    pthread_sigmask(SIG_UNBLOCK, &signals, nullptr);
  }
}

}  // namespace

bool launched_first() {
  for (const char* name : {"OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK"}) {
    if (const char* rank = std::getenv(name)) return std::string_view(rank) == "0";
  }
  return true;
}

void stop_cleanly_on_signals(bool prints) {
  prints_messages = prints;
  // Slurm sets PMI_FD too, but not the second variable.
  if (const char* socket = std::getenv("PMI_FD"); socket && std::getenv("MPI_LOCALNRANKS")) {
    hydra_socket = static_cast<int>(std::strtol(socket, nullptr, 10));
  }
  for (const int signal : {SIGTERM, SIGINT, SIGXCPU}) handle(signal, stop);
  static std::once_flag once;
  std::call_once(once, wait_for_sigterm);
  for (const int signal : {SIGXFSZ, SIGPIPE}) handle(signal, SIG_IGN);
  struct sigaction hangup {};
  sigaction(SIGHUP, nullptr, &hangup);
  if (hangup.sa_handler != SIG_IGN) handle(SIGHUP, stop);  // nohup must keep working
}

void exit_soon(int status) {
  decided_status = status;
  handle(SIGALRM, stop);
  alarm(10);  // MPI ends well within this time, unless it waits for a rank that is gone.
}

}  // namespace samplet::app
