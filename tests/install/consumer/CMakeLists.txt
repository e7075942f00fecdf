# Another module's build, linking to the installed library.
cmake_minimum_required(VERSION 3.18)
project(consumer CXX)
find_package(gnuradio-otfs_isac REQUIRED)
add_executable(consumer main.cpp)
target_link_libraries(consumer gnuradio::gnuradio-otfs_isac)
