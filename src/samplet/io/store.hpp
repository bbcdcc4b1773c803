#pragma once

// Saves matrices, models and unfinished fits in the command's formats, and loads them again on any
// number of ranks. Calls are collective unless they say otherwise.

#include <mpi.h>

#include <filesystem>
#include <string>
#include <vector>

#include "samplet/compression/rectangular.hpp"
#include "samplet/io/result_file.hpp"
#include "samplet/models/fitting.hpp"

namespace samplet {

/// Writes the matrix as a group in SciPy's CSR form, with attributes that identify its basis.
void write_matrix(ResultFile& file, const std::string& group, const Matrix& matrix);
void write_matrix(ResultFile& file, const std::string& group, const RectangularMatrix& matrix);

/// Throws InputError if the matrix belongs to another basis, or is damaged.
Matrix read_matrix(const StoredResult& file, const std::string& group, const Basis& basis);
RectangularMatrix read_matrix(const StoredResult& file, const std::string& group, const Basis& rows,
                              const Basis& columns);

/// Local. These say what kind of matrix a group holds, and the metric of its columns' basis.
bool is_rectangular(const StoredResult& file, const std::string& group);
Metric read_metric(const StoredResult& file, const std::string& group);

/// Writes the transform T in the same form, with a column for each point in input order.
void write_basis(ResultFile& file, const std::string& group, const Basis& basis);

/// Writes the process's model and the coefficients of its mean to /model. It leaves out the
/// observations, and the log-likelihood, which would cost further work.
void write_model(ResultFile& file, const GaussianProcess& process);
/// Writes a model in place of the process's own, such as one with calibrated variances.
void write_model(ResultFile& file, const GaussianProcess& process, const Model& model);
void write_process_model(ResultFile& file, const GaussianProcess& process,
                         const ProcessModel& model);

/// Local. Throws InputError if the file holds no model, or one whose kernels are no Covariances.
Model read_model(const StoredResult& file);
/// Local. Reads any model. A file has only the name and the parameters of a function of your own,
/// so `own` must have a summand of each such name.
ProcessModel read_process_model(const StoredResult& file, const std::vector<Summand>& own = {});

struct CheckpointedFit {
  FitReport fit;
  std::vector<FitStep> steps;  ///< These include the steps of earlier calls.
};

/// Runs `fit_with_errors`, and saves each iteration in the small text file `checkpoint`. If that
/// file is from a call with the same observations, start and fitted parameters, the fit goes on
/// from its last iteration. The file stays, so remove it once the result is safe.
CheckpointedFit fit_with_checkpoint(MPI_Comm comm, const std::filesystem::path& checkpoint,
                                    const Observations& observations, const Model& start,
                                    const FitOptions& options = {}, const Accuracy& accuracy = {});
/// The same for any kernels. A local variance is not saved, but estimated again.
FittedModel fit_process(MPI_Comm comm, const std::filesystem::path& checkpoint,
                        const Observations& observations, const ProcessModel& start,
                        const FitOptions& options = {}, const Accuracy& accuracy = {});

}  // namespace samplet
